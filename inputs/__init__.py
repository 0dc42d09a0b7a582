"""What users hand us, made into checked objects."""
