"""`stressasr serve`: other programs' protocols, our own routes and a practice page, over worker processes."""
