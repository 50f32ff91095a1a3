"""Text, tables and numbers as people, Windows and spreadsheets write them. All user files are read through here."""
