"""Files for people to print or to open in a spreadsheet. Users' text stays text in both."""
