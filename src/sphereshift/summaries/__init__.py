"""The descriptive numbers that figures and reports show."""
