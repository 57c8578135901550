"""Family and template to basis; basis and data to χ². Arrays in, arrays out."""
