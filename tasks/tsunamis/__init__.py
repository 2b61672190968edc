"""The tsunamis and arrivals tables: keeping them up to date, and exporting one tsunami."""
