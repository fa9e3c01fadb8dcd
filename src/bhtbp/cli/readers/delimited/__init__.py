"""Tables in text, as people and spreadsheets save them. docs/files.md has the rules.

Titles, comments and text beside the numbers are set aside. Whatever could be read in two ways, or
might be a damaged value, is refused with its line number.
"""
