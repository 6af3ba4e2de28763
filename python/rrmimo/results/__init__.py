"""What a run of the receiver yields beside symbols: scores, a log and a figure."""
