package kv

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// Cursor is a place in one replica's order of changes. Other replicas have other orders, so only
// that replica can resume from it.
type Cursor struct {
	Replica     placement.Replica
	Incarnation placement.Incarnation
	// Entry is the log entry to go on with, and Offset the number of its updates already seen.
	Entry, Offset uint64
	// Clock is that of the entry before Entry when Offset is zero, and otherwise that of Entry. If the
	// log has another there, the disk has gone back and the place means something else now.
	Clock causal.Clock
}

// String is the text that callers hold, and is empty for the zero Cursor.
func (c Cursor) String() string {
	if c == (Cursor{}) {
		return ""
	}
	return fmt.Sprintf("%s.%x.%x.%x.%x", c.Replica, c.Incarnation, c.Entry, c.Offset, c.Clock)
}

// ParseCursor reverses String.
func ParseCursor(text string) (Cursor, error) {
	if text == "" {
		return Cursor{}, nil
	}
	malformed := Errorf(BadRequest, "the cursor is not one that a watch or a list returned")
	var numbers [4]uint64
	parts := strings.SplitN(text, ".", len(numbers)+1)
	if len(parts) != len(numbers)+1 || parts[0] == "" {
		return Cursor{}, malformed
	}
	for i, part := range parts[1:] {
		var err error
		if numbers[i], err = strconv.ParseUint(part, 16, 64); err != nil {
			return Cursor{}, malformed
		}
	}
	if numbers[1] == 0 {
		return Cursor{}, malformed
	}
	return Cursor{placement.Replica(parts[0]), placement.Incarnation(numbers[0]), numbers[1], numbers[2], causal.Clock(numbers[3])}, nil
}
