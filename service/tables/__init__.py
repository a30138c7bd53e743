"""Reading measurements from a file as people save it. What is ambiguous is refused."""
