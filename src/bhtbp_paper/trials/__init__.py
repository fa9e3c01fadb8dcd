"""What happens in one trial. A cached result is keyed by the modules here that it used."""
