// Package manifest owns reading a CausalStore from a file without a cluster. A store that it
// returns is the one that kubectl apply would create from that file, and its errors give lines.
package manifest

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/causeway-kv/causeway/api/v1alpha1"
)

// maxSize bounds a file, and also what its aliases may add to it. The largest store takes a few
// MiB as kubectl prints it.
const maxSize = 16 << 20

// maxMarks bounds the punctuation that can begin a value. A value can take two bytes to write and two
// hundred to parse, and the parser cannot be stopped part of the way. The largest store needs a tenth of this.
const maxMarks = 2_000_000

func countMarks(text string) (n int) {
	for _, mark := range []string{",", ":", "[", "{", "?", "- ", "-\t", "-\n", "-\u0085", "-\u2028", "-\u2029"} {
		n += strings.Count(text, mark)
	}
	return n
}

// Load reads and validates the store in the file at path, or in stdin if path is "-". Other kinds
// of object are skipped, and so is the store's status. If the file holds several stores, name
// picks one, as "name" or "namespace/name".
func Load(path string, stdin io.Reader, name string) (*v1alpha1.CausalStore, error) {
	return load(path, stdin, name, false)
}

// LoadWithPlacement is Load, but keeps the parts of a status that say where the data is: placement,
// tracking, missingRegisters, the names of the replicas, and the phase of a rebalance.
func LoadWithPlacement(path string, stdin io.Reader, name string) (*v1alpha1.CausalStore, error) {
	return load(path, stdin, name, true)
}

func load(path string, stdin io.Reader, name string, withPlacement bool) (*v1alpha1.CausalStore, error) {
	label, source := "standard input", stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		label, source = path, file
	}
	data, err := io.ReadAll(io.LimitReader(source, maxSize+1))
	if err != nil {
		return nil, err
	}
	store, problems := read(data, name, withPlacement)
	if problems != nil {
		return nil, problems.in(label)
	}
	return store, nil
}

func read(data []byte, name string, withPlacement bool) (*v1alpha1.CausalStore, faults) {
	if len(data) > maxSize {
		return nil, faultf(0, "the manifest is larger than %d MiB: put the CausalStore in a file of its own", maxSize>>20)
	}
	text, problems := toUTF8(data)
	if problems != nil {
		return nil, problems
	}
	if countMarks(text) > maxMarks {
		return nil, faultf(0, "the manifest has more than %d keys and list items: put the CausalStore in a file of its own", maxMarks)
	}
	documents, problems := parse(text)
	if problems != nil {
		return nil, problems
	}
	var found bundle
	for _, document := range documents {
		if problems := found.add(document); problems != nil {
			return nil, problems
		}
	}
	node, problems := found.pick(name)
	if problems != nil {
		return nil, problems
	}
	store, problems := decodeStore(node)
	if problems == nil && withPlacement {
		store.Status, problems = decodePlacement(node)
	}
	if problems != nil {
		return nil, problems
	}
	return store, locate(store.Validate(), node)
}

// A bundle is the objects of one file.
type bundle struct {
	stores []*yaml.Node
	// others describes the rest, for the message when there is no store.
	others []string
}

func (b *bundle) add(object *yaml.Node) faults {
	object = resolve(object)
	if object.Kind != yaml.MappingNode {
		return faultf(object.Line, "expected a Kubernetes object with apiVersion and kind, not %s", describe(object))
	}
	entries, problems := entriesOf(object)
	if problems != nil {
		return problems
	}
	apiVersion, kind := entries.text("apiVersion"), entries.text("kind")
	group, _, _ := strings.Cut(apiVersion, "/")
	items := entries.find("items")
	switch ours := v1alpha1.GroupVersion; {
	case apiVersion == "" || kind == "":
		return faultf(object.Line, "the object lacks apiVersion or kind: a store has \"apiVersion: %s\" and \"kind: %s\"", ours, v1alpha1.Kind)
	case strings.HasSuffix(kind, "List") && items != nil:
		for _, item := range items.value.Content {
			if problems := b.add(item); problems != nil {
				return problems
			}
		}
	case group != ours.Group:
		b.others = append(b.others, fmt.Sprintf("%.80q", apiVersion+" "+kind))
	case apiVersion != ours.String():
		return faultf(entries.find("apiVersion").key.Line, "apiVersion %.80q is unknown to this version of Causeway: use %s", apiVersion, ours)
	case kind != v1alpha1.Kind:
		return faultf(entries.find("kind").key.Line, "%s has no kind %.80q: use %s", ours, kind, v1alpha1.Kind)
	default:
		b.stores = append(b.stores, object)
	}
	return nil
}

func (b *bundle) pick(want string) (*yaml.Node, faults) {
	if len(b.stores) == 0 && len(b.others) == 0 {
		return nil, faultf(0, "the manifest is empty: it needs a %s", v1alpha1.Kind)
	}
	if len(b.stores) == 0 {
		slices.Sort(b.others)
		return nil, faultf(0, "the manifest has no %s of %s, only %s", v1alpha1.Kind, v1alpha1.GroupVersion, listSome(slices.Compact(b.others)))
	}
	var all, matching []string
	var picked *yaml.Node
	for _, store := range b.stores {
		name := metadataText(store, "name")
		full := strings.TrimPrefix(metadataText(store, "namespace")+"/"+name, "/")
		entry := fmt.Sprintf("%.130q at line %d", full, store.Line)
		all = append(all, entry)
		if want == "" || want == name || want == full {
			matching, picked = append(matching, entry), store
		}
	}
	switch {
	case len(matching) == 1:
		return picked, nil
	case len(matching) == 0:
		return nil, faultf(0, "the manifest has no store named %q, only %s", want, listSome(all))
	case want == "":
		return nil, faultf(0, "the manifest has %d stores (%s): choose one with --name", len(all), listSome(all))
	default:
		return nil, faultf(0, "%d stores are named %q (%s): choose one as namespace/name, or remove the others", len(matching), want, listSome(matching))
	}
}

// locate gives a line to each of the errors that Validate joined.
func locate(err error, store *yaml.Node) faults {
	var joined interface{ Unwrap() []error }
	if !errors.As(err, &joined) {
		return nil
	}
	var located faults
	for i, err := range joined.Unwrap() {
		line := store.Line
		if field := (*v1alpha1.FieldError)(nil); i < maxShown && errors.As(err, &field) {
			line = lineOf(store, field.Path)
		}
		located = append(located, fault{line, err.Error()})
	}
	return located
}
