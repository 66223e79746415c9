"""Read, compute, save. Commands run these, and screens run the commands."""
