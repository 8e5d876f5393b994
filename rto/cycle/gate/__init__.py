"""The only way out to the view and to a control system. It uses no model and no solver."""
