"""Reading outputs from what a trial printed and wrote."""
