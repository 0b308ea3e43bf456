"""Images from distant earthquakes: the catalogue, a record for each event and station, and dated stacks."""
