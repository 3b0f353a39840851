package placement

import (
	"fmt"
	"slices"
	"strings"
)

// Selector matches the labels that meet all its terms. An empty one matches any.
type Selector []Term

// Term asks that the label Key has one of Values, or any value if there are none. With Not it asks
// the opposite, which a replica that lacks the label meets.
type Term struct {
	Key    string
	Values []string
	Not    bool
}

// Matches reports whether the labels meet every term.
func (s Selector) Matches(labels map[string]string) bool {
	for _, term := range s {
		value, has := labels[term.Key]
		if (has && (len(term.Values) == 0 || slices.Contains(term.Values, value))) == term.Not {
			return false
		}
	}
	return true
}

// String is in the notation of kubectl's --selector, and does not depend on the order of any list.
func (s Selector) String() string {
	terms := make([]string, len(s))
	for i, term := range s {
		terms[i] = term.String()
	}
	slices.Sort(terms)
	return strings.Join(terms, ",")
}

func (t Term) String() string {
	form := [...]string{"%[1]s", "%s=%s", "%s in (%s)"}
	if t.Not {
		form = [...]string{"!%[1]s", "%s!=%s", "%s notin (%s)"}
	}
	return fmt.Sprintf(form[min(len(t.Values), 2)], t.Key, strings.Join(slices.Sorted(slices.Values(t.Values)), ","))
}
