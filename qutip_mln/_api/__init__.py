"""The thin public layer that joins the stages."""
