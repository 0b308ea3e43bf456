"""Readers and writers of files: waveforms, inventories, tables, catalogues and models."""
