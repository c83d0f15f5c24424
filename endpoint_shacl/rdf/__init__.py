"""Terms, XSD datatypes, XPath regular expressions, and RDF files."""
