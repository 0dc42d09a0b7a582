"""What the views of `calibrate` and `drift` share."""
