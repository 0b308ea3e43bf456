"""Tables of text, as people, spreadsheets and servers write them."""
