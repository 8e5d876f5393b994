"""Tables, sentences and pages for people: the same in the terminal, the console and HTML reports."""
