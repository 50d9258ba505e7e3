"""What the solver and the adapters both stand on: errors, logging, file formats and process handling."""
