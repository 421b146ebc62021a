"""From outcomes to what users read: labelled arrays, tables and plain words."""
