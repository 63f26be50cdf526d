package entry

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
)

func appendStruct(out []byte, value reflect.Value) ([]byte, error) {
	members, err := membersOf(value.Type())
	if err != nil {
		return nil, err
	}
	out = append(out, '{')
	first := len(out)
	for i := range members {
		m := &members[i]
		field, err := value.FieldByIndexErr(m.index)
		if err != nil {
			continue // The field is in an embedded struct, to which the pointer is nil.
		}
		if m.omitZero && field.IsZero() {
			continue
		}
		if len(out) > first {
			out = append(out, ',')
		}
		out = append(out, m.label...)
		out, err = m.encode(out, field)
		if err != nil {
			return nil, err
		}
	}
	return append(out, '}'), nil
}

// A structMember is a field of a struct that is written as a member of its object.
type structMember struct {
	name     string
	label    []byte // the name as it is written, with its colon
	index    []int  // the way to the field, through embedded structs
	encode   encoder
	omitZero bool
}

// structMembers maps a struct's type to its members, so that each type is examined once.
var structMembers sync.Map

// membersOf returns a struct's members in the order in which they are written.
func membersOf(t reflect.Type) ([]structMember, error) {
	if known, found := structMembers.Load(t); found {
		return known.([]structMember), nil
	}
	fields, err := taggedFields(t, nil)
	if err != nil {
		return nil, err
	}
	// A struct that was not made for JSON, such as a time.Time, must not pass as {}.
	if len(fields) == 0 {
		return nil, fmt.Errorf("%v has no canonical JSON: no field has a json tag", t)
	}

	// Of two fields with one name, the less deeply embedded hides the other.
	slices.SortFunc(fields, func(a, b structMember) int {
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(len(a.index), len(b.index)))
	})
	members := []structMember{fields[0]}
	for _, field := range fields[1:] {
		last := members[len(members)-1]
		switch {
		case field.name != last.name:
			members = append(members, field)
		case len(field.index) == len(last.index):
			return nil, fmt.Errorf("%v has no canonical JSON: two fields are called %q", t, field.name)
		}
	}
	structMembers.Store(t, members)
	return members, nil
}

// taggedFields lists the fields of a struct that have a json tag, with those of
// the structs that it embeds. The way to the struct itself is path.
func taggedFields(t reflect.Type, path []int) ([]structMember, error) {
	var fields []structMember
	for i := range t.NumField() {
		field := t.Field(i)
		index := append(slices.Clone(path), i)
		inner := field.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		tag := field.Tag.Get("json")
		switch {
		case tag == "" && field.Anonymous && inner.Kind() == reflect.Struct:
			embedded, err := taggedFields(inner, index)
			if err != nil {
				return nil, err
			}
			fields = append(fields, embedded...)
		case tag != "" && tag != "-" && field.IsExported():
			name, option, _ := strings.Cut(tag, ",")
			if name == "" || (option != "" && option != "omitzero") {
				return nil, fmt.Errorf("%v has no canonical JSON: the tag of %s is %q", t, field.Name, tag)
			}
			fields = append(fields, structMember{
				name:     name,
				label:    append(appendString(nil, name), ':'),
				index:    index,
				encode:   encoderFor(field.Type),
				omitZero: option == "omitzero",
			})
		}
	}
	return fields, nil
}
