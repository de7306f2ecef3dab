"""Figures, tables and labs of the lessons."""
