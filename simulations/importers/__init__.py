"""Importers of other tools' formats. Each says what it assumed and what it left out."""
