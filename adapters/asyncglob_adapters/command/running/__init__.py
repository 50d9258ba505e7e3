"""Running a trial's programs, and leaving none of them behind."""
