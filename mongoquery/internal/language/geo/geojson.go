package geo

import (
	"slices"

	"github.com/golang/geo/s2"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// MaxVertices bounds the positions in one geometry, and so the memory that reading it takes.
const MaxVertices = 100_000

// tooComplex is the code for a geometry that may be valid, but is past one of QShield's limits.
const tooComplex = errcode.Overflow

func errTooManyVertices() error {
	return errcode.New(tooComplex, "a geometry can have at most %d positions", MaxVertices)
}

// The names of coordinate reference systems. The first two are the default.
const (
	crs84        = "urn:ogc:def:crs:OGC:1.3:CRS84"
	crsEPSG      = "EPSG:4326"
	crsWithSides = "urn:x-mongodb:crs:strictwinding:EPSG:4326"
)

func parseGeoJSON(doc value.Doc) (Geometry, error) {
	if doc.Get("type") == value.String("Point") {
		return parseGeoJSONPoint(doc)
	}
	g := Geometry{parts: new(parts)}
	if doc.Get("type") != value.String("GeometryCollection") {
		return g, g.add(doc)
	}
	err := eachOf(doc.Get("geometries"), "GeometryCollection geometries", func(member value.Value) error {
		switch {
		case member.Type() != value.TypeDoc:
			return invalid("an element of \"geometries\" is not an object: %v", member)
		case member.Doc().Get("type") == value.String("GeometryCollection"):
			return invalid("GeometryCollections cannot be nested: %v", member)
		}
		return g.add(member.Doc())
	})
	if err == nil && g.oriented {
		err = invalid("a GeometryCollection cannot hold a polygon with strict winding order")
	}
	return g, err
}

func parseGeoJSONPoint(doc value.Doc) (Geometry, error) {
	if _, err := parseCRS(doc.Get("crs"), false); err != nil {
		return Geometry{}, err
	}
	at, err := parseLngLat(doc.Get("coordinates"), true)
	return Geometry{at: at}, err
}

// parseCRS reports whether a crs field asks for strict winding order.
func parseCRS(crs value.Value, isPolygon bool) (oriented bool, err error) {
	properties := crs.Doc().Get("properties")
	name := properties.Doc().Get("name")
	switch {
	case crs.IsMissing():
		return false, nil
	case crs.Type() != value.TypeDoc || crs.Doc().Get("type") != value.String("name"):
		return false, invalid("GeoJSON CRS must be an object with the field \"type\": \"name\"")
	case properties.Type() != value.TypeDoc || name.Type() != value.TypeString:
		return false, invalid("GeoJSON CRS must have a string in \"properties.name\"")
	case name.Str() == crs84 || name.Str() == crsEPSG:
		return false, nil
	case name.Str() != crsWithSides:
		return false, invalid("Unknown CRS name: %v", name)
	case !isPolygon:
		return false, invalid("Strict winding order is only supported by polygon")
	}
	return true, nil
}

// add reads a GeoJSON object other than a collection.
func (p *parts) add(doc value.Doc) error {
	kind, coordinates := doc.Get("type"), doc.Get("coordinates")
	oriented, err := parseCRS(doc.Get("crs"), kind == value.String("Polygon"))
	if err != nil {
		return err
	}
	p.oriented = p.oriented || oriented
	switch kind {
	case value.String("Point"):
		return p.addPoint(coordinates)
	case value.String("LineString"):
		return p.addLine(coordinates)
	case value.String("Polygon"):
		return p.addPolygon(coordinates)
	case value.String("MultiPoint"):
		p.points, err = p.appendPositions(p.points, coordinates, "MultiPoint coordinates")
		return err
	case value.String("MultiLineString"):
		return eachOf(coordinates, "MultiLineString coordinates", p.addLine)
	case value.String("MultiPolygon"):
		return eachOf(coordinates, "MultiPolygon coordinates", p.addPolygon)
	}
	return invalid("unknown GeoJSON type: %v", doc)
}

// eachOf reads the elements of an array, which must have some.
func eachOf(array value.Value, what string, read func(value.Value) error) error {
	if array.Array().IsEmpty() {
		return invalid("%s must be an array with at least 1 element", what)
	}
	for _, element := range array.Array().All() {
		if err := read(element); err != nil {
			return err
		}
	}
	return nil
}

func (p *parts) position(v value.Value) (s2.Point, error) {
	if p.vertices++; p.vertices > MaxVertices {
		return s2.Point{}, errTooManyVertices()
	}
	at, err := parseLngLat(v, true)
	if err != nil {
		return s2.Point{}, err
	}
	return toSphere(at), nil
}

func (p *parts) appendPositions(points []s2.Point, array value.Value, what string) ([]s2.Point, error) {
	err := eachOf(array, what, func(v value.Value) error {
		if v.Type() != value.TypeArray {
			return invalid("GeoJSON coordinates must be an array")
		}
		point, err := p.position(v)
		points = append(points, point)
		return err
	})
	return points, err
}

func (p *parts) addPoint(coordinates value.Value) error {
	point, err := p.position(coordinates)
	p.points = append(p.points, point)
	return err
}

func (p *parts) addLine(coordinates value.Value) error {
	points, err := p.appendPositions(nil, coordinates, "LineString coordinates")
	if err != nil {
		return err
	}
	line := s2.Polyline(slices.Compact(points))
	if len(line) < 2 {
		return invalid("GeoJSON LineString must have at least 2 vertices: %v", coordinates)
	}
	if err := line.Validate(); err != nil {
		return invalid("GeoJSON LineString is not valid: %v", err)
	}
	p.lines = append(p.lines, line)
	return nil
}

func (p *parts) addPolygon(coordinates value.Value) error {
	var rings [][]s2.Point
	err := eachOf(coordinates, "Polygon coordinates", func(v value.Value) error {
		ring, err := p.appendPositions(nil, v, "the coordinates of a loop")
		if err != nil {
			return err
		}
		if ring[0] != ring[len(ring)-1] {
			return invalid("Loop is not closed, first vertex does not equal last vertex: %v", v)
		}
		if ring = slices.Compact(ring); len(ring) < 4 {
			return invalid("Loop must have at least 3 different vertices: %v", v)
		}
		rings = append(rings, ring[:len(ring)-1])
		return nil
	})
	if err != nil {
		return err
	}
	polygon, err := p.newPolygon(rings)
	p.polygons = append(p.polygons, polygon)
	return err
}
