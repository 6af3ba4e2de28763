"""Recordings and array files: readers that stream in bounded memory, and the SigMF writer."""
