"""The drill: faults on a simulated plant, the real cycle and publishing path, and a judge of its own."""
