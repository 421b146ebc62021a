"""The series that are scanned: regions' means as they are, cleaned, and season by season."""
