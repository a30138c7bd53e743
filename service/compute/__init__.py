"""Running the work of a request off the event loop: solves, searches, sweeps and the warm-up."""
