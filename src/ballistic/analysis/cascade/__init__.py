"""What cascades measure, with the effects of their steering and their finite pools removed."""
