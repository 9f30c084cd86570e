"""What is driven: formulas, models and study files."""
