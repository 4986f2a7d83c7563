"""Readers and writers of file formats, found through `registry`."""
