package placement

import "testing"

func TestAWayOutIsUndecidedOnceTheStepsRunOut(t *testing.T) {
	g, e := NewShareGraph(planOf(t, ringRequest(6, Tracking{})).Layout), Edge{From: "r003", To: "r002"}
	if path, decided := g.WayOut("r000", e, 0); Join(path) != "r001, r002" || !decided {
		t.Errorf("got %v, %t", path, decided)
	}
	if path, decided := g.wayOut("r000", e, 0, 10); path != nil || decided {
		t.Errorf("with few steps: got %v, %t", path, decided)
	}
}
