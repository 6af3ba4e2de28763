"""What a front end measures in each frame, and hands to estimation."""
