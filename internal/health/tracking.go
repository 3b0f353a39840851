package health

import (
	"fmt"

	"github.com/causeway-kv/causeway/api/v1alpha1"
)

// tracking is nil for a store that has no epoch yet.
func (s Store) tracking() *v1alpha1.TrackingStatus {
	if s.Record.Active == 0 {
		return nil
	}
	active, _ := s.Record.Plan(s.Record.Active)
	return v1alpha1.NewTrackingStatus(active.Layout)
}

// Caveat says what guarantee the tracking gives up, and is empty if there is none. The user has asked
// for that, so it is no trouble of any condition.
func Caveat(tracking *v1alpha1.TrackingStatus) string {
	if tracking == nil || tracking.MaxLoopLength == 0 {
		return ""
	}
	return fmt.Sprintf("maxLoopLength is %d, so an effect may be seen before its cause", tracking.MaxLoopLength)
}
