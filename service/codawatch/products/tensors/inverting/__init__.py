"""From an earthquake's records and Green's functions to a described tensor."""
