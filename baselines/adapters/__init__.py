"""Makes users' policies act as they do in their own loops, whichever library they come from."""
