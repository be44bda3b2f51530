"""Where are users? One folder for each demand model, with its messages and its state."""
