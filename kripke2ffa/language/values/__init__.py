"""Values of any type as expressions over the state. Nothing here knows of syntax."""
