"""Reading what is stored of a volcano's velocity structure."""
