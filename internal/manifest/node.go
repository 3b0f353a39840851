package manifest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	yaml11 "go.yaml.in/yaml/v2"
	"go.yaml.in/yaml/v3"
)

// The tree comes from yaml/v3, which keeps lines and spellings. What the tree means must be what
// it means to kubectl, which uses yaml/v2: YAML 1.1, where y is true and 010 is 8.

func resolve(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// scalarOf returns nil, a bool, a number or a string. For a list, a mapping or a scalar that does
// not fit its tag it returns the node.
func scalarOf(node *yaml.Node) any {
	if node.Kind != yaml.ScalarNode {
		return node
	}
	var parsed struct{ Value any }
	switch {
	case node.Style&yaml.TaggedStyle != 0:
		if yaml11.Unmarshal(fmt.Appendf(nil, "value: !<%s> %q", node.LongTag(), node.Value), &parsed) != nil {
			return node
		}
		return parsed.Value
	case node.Style != 0 || strings.ContainsAny(node.Value, " \n"):
		return node.Value
	}
	err := yaml11.Unmarshal([]byte("value: "+node.Value), &parsed)
	switch parsed.Value.(type) {
	case nil, bool, int, int64, uint64, float64:
		if err == nil {
			return parsed.Value
		}
	}
	return node.Value
}

func isNull(node *yaml.Node) bool { return scalarOf(resolve(node)) == nil }

// integerOf takes 2.0 and 1e3 too, since they are integers by the time that kubectl sends them.
func integerOf(node *yaml.Node) (int64, bool) {
	switch value := scalarOf(node).(type) {
	case int:
		return int64(value), true
	case int64:
		return value, true
	case float64:
		n, err := strconv.ParseInt(strconv.FormatFloat(value, 'f', -1, 64), 10, 64)
		return n, err == nil
	}
	return 0, false
}

// describe says how a node reads, for a message.
func describe(node *yaml.Node) string {
	switch node.Kind {
	case yaml.MappingNode:
		return "a mapping"
	case yaml.SequenceNode:
		return "a list"
	}
	switch value := scalarOf(node).(type) {
	case nil:
		return "null"
	case bool:
		return fmt.Sprintf("the boolean %t", value)
	case string:
		return fmt.Sprintf("the string %.80q", value)
	case *yaml.Node:
		return fmt.Sprintf("%.80q tagged %.80q", node.Value, node.Tag)
	default:
		return fmt.Sprintf("the number %v", value)
	}
}

type entry struct {
	name       string
	key, value *yaml.Node
}

// entries is a mapping after its merges, in the order of the file.
type entries []entry

// entriesOf applies merges as kubectl does: each at its place, so that "<<" overrides the keys
// above it, though the YAML specification says that it should not.
func entriesOf(mapping *yaml.Node) (entries, faults) {
	var all entries
	var problems faults
	written, index := map[string]int{}, map[string]int{}
	put := func(e entry) {
		if i, ok := index[e.name]; ok {
			all[i] = e
			return
		}
		index[e.name] = len(all)
		all = append(all, e)
	}
	for pair := range slices.Chunk(mapping.Content, 2) {
		key, value := pair[0], resolve(pair[1])
		if key.Value == "<<" && key.Tag == "!!merge" {
			merged, more := mergedEntries(pair[1])
			problems = append(problems, more...)
			for _, e := range merged {
				put(e)
			}
			continue
		}
		name, ok := scalarOf(resolve(key)).(string)
		if !ok {
			name = resolve(key).Value
		}
		if first, ok := written[name]; ok {
			problems = append(problems, faultf(key.Line, "key %.80q is given twice, first at line %d: remove one, or put \"---\" between objects", name, first)...)
			continue
		}
		written[name] = key.Line
		put(entry{name, key, value})
	}
	return all, problems
}

// mergedEntries lists what a "<<" brings in. Later entries are to override earlier ones.
func mergedEntries(value *yaml.Node) (entries, faults) {
	sources := []*yaml.Node{value}
	if value.Kind == yaml.SequenceNode {
		sources = value.Content
	}
	var all entries
	for _, source := range slices.Backward(sources) {
		if resolve(source).Kind != yaml.MappingNode {
			return nil, faultf(source.Line, "\"<<\" merges mappings, not %s", describe(resolve(source)))
		}
		more, problems := entriesOf(resolve(source))
		if problems != nil {
			return nil, problems
		}
		all = append(all, more...)
	}
	return all, nil
}

func (e entries) find(name string) *entry {
	if i := slices.IndexFunc(e, func(e entry) bool { return e.name == name }); i >= 0 {
		return &e[i]
	}
	return nil
}

// text is the spelling of a scalar, and empty for anything else.
func (e entries) text(name string) string {
	if found := e.find(name); found != nil {
		return found.value.Value
	}
	return ""
}

// child is for finding one's way in a tree whose faults are reported elsewhere.
func child(node *yaml.Node, name string) *entry {
	if node.Kind != yaml.MappingNode {
		return nil
	}
	all, _ := entriesOf(node)
	return all.find(name)
}

func metadataText(object *yaml.Node, name string) string {
	if metadata := child(object, "metadata"); metadata != nil {
		if found := child(metadata.value, name); found != nil {
			return found.value.Value
		}
	}
	return ""
}

// lineOf follows a path such as "spec.registers[0].name" as far as the file goes.
func lineOf(node *yaml.Node, path string) int {
	line := node.Line
	for step := range strings.FieldsFuncSeq(path, func(r rune) bool { return strings.ContainsRune(".[]", r) }) {
		if i, err := strconv.Atoi(step); err == nil && node.Kind == yaml.SequenceNode && i < len(node.Content) {
			line, node = node.Content[i].Line, resolve(node.Content[i])
		} else if found := child(node, step); found != nil {
			line, node = found.key.Line, found.value
		} else {
			break
		}
	}
	return line
}
