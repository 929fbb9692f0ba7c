"""Showing and saving tables: as text, data files, documents and pictures."""
