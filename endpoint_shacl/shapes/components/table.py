"""The components of SHACL Core, in the order in which a shape's constraints are read and reported."""

from endpoint_shacl.shapes.components import (
    cardinality,
    logical,
    other,
    property_pairs,
    shape_based,
    strings,
    value_range,
    value_type,
)
from endpoint_shacl.shapes.model import Constraint

_COMPONENTS: list[type[Constraint]] = [
    value_type.Class,
    value_type.Datatype,
    value_type.NodeKind,
    cardinality.MinCount,
    cardinality.MaxCount,
    value_range.MinExclusive,
    value_range.MinInclusive,
    value_range.MaxExclusive,
    value_range.MaxInclusive,
    strings.MinLength,
    strings.MaxLength,
    strings.Pattern,
    strings.LanguageIn,
    strings.UniqueLang,
    property_pairs.Equals,
    property_pairs.Disjoint,
    property_pairs.LessThan,
    property_pairs.LessThanOrEquals,
    logical.Not,
    logical.And,
    logical.Or,
    logical.Xone,
    shape_based.Node,
    shape_based.Property,
    shape_based.QualifiedMinCount,
    shape_based.QualifiedMaxCount,
    other.Closed,
    other.HasValue,
    other.In,
]
PARAMETERS = {component.parameter: component for component in _COMPONENTS}
