"""Loss systems in which a newcomer pushes someone out (Shanbhag)."""
