package resp

import (
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/runtime/kv"
)

func TestCursorsStayWithinTheirBudget(t *testing.T) {
	key := place{next: kv.Key{Register: "orders", Name: strings.Repeat("k", kv.MaxKeySize)}}
	const tooMany = 2 * cursorBudget / kv.MaxKeySize
	var table cursors
	slow, otherGroup := table.advance("web", 0, key), table.advance("audit", 0, key)

	var fast cursorID
	for range tooMany {
		if _, known := table.find("web", fast); !known {
			t.Fatal("a scan lost its latest cursor")
		}
		previous := fast
		fast = table.advance("web", previous, key)
		if _, known := table.find("web", previous); !known {
			t.Fatal("a page cannot be asked for again")
		}
	}
	if _, known := table.find("web", slow); !known {
		t.Error("one long scan pushed out another's cursor")
	}

	for range tooMany {
		table.advance("web", 0, key)
	}
	if _, known := table.find("web", slow); known {
		t.Error("abandoned scans are never forgotten")
	}
	if held := len(table.groups["web"].byID) * len(key.next.Name); held > cursorBudget {
		t.Errorf("the cursors hold %d bytes of keys, and the budget is %d", held, cursorBudget)
	}
	if _, known := table.find("audit", otherGroup); !known {
		t.Error("one group pushed out another's cursor")
	}
}
