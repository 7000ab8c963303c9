"""Rows and columns, from text, workbooks or JSON records: their headings and their numbers."""
