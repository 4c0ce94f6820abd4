"""A few quanta that the emitters share with the field, by any method: the offers, and the light."""
