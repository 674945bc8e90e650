"""Where rival species decay alike."""
