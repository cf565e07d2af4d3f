"""Nets as a workbook of element tables: its layout, its reader and its template."""
