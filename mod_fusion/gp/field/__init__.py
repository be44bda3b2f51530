"""GP-DDF+ for any inputs and real-valued measurements, on the code that the fleet runs."""
