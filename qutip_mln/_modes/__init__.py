"""From the response of a structure to a short list of modes."""
