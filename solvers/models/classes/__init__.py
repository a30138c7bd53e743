"""Classes of customers, and the order in which they are served."""
