"""The law of a new specimen, fitted in PyTorch with the specimen as the unit of evidence."""
