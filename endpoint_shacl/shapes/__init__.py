"""From a shapes graph to immutable typed shapes."""
