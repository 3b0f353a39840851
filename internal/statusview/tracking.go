package statusview

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/internal/printable"
	"github.com/causeway-kv/causeway/placement"
)

// writeMode says nothing of the defaults.
func writeMode(text *bytes.Buffer, tracking *v1alpha1.TrackingStatus) {
	if tracking == nil {
		return
	}
	mode := printable.Quote(string(tracking.Mode))
	if tracking.Compression != v1alpha1.CompressionNone {
		fmt.Fprintf(text, "Tracking is in mode %s, with %s compression.\n", mode, printable.Quote(string(tracking.Compression)))
	} else if tracking.Mode != v1alpha1.TrackingExact {
		fmt.Fprintf(text, "Tracking is in mode %s.\n", mode)
	}
	if caveat := health.Caveat(tracking); caveat != "" {
		fmt.Fprintf(text, "Warning: %s.\n", caveat)
	}
}

func writeTrackingTables(text *bytes.Buffer, tracking *v1alpha1.TrackingStatus) {
	if tracking == nil {
		return
	}
	var witnesses, tree [][]string
	for _, register := range slices.Sorted(maps.Keys(tracking.Witnesses)) {
		witnesses = append(witnesses, []string{string(register), placement.Join(tracking.Witnesses[register])})
	}
	if tracking.MoreWitnessed > 0 {
		witnesses = append(witnesses, []string{"", fmt.Sprintf("and those of %d more", tracking.MoreWitnessed)})
	}
	for _, link := range tracking.Tree {
		tree = append(tree, []string{string(link.Replica), string(link.Parent)})
	}
	writeTable(text, "REGISTER WITNESSES", witnesses)
	writeTable(text, "REPLICA PARENT", tree)
}
