"""The Aldebaran format of CADP and mCRL2."""
