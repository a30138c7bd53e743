"""One server with a finite waiting room (Abramov)."""
