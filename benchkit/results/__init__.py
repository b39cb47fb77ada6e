"""The stored bundle, and the anonymised view of it that one hospital or region gets."""
