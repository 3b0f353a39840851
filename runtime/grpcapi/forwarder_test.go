package grpcapi

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

func TestFormerMemberMayForwardOnlyForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// Each state is of one settled epoch, so only the door's memory knows of earlier ones.
		states := make(chan causal.State, 1)
		settle := func(epoch placement.Epoch, lost []placement.Replica, members ...placement.Replica) {
			plan := placement.EpochPlan{Epoch: epoch, Lost: lost, Layout: placement.Layout{Replicas: members, Groups: map[placement.Group][]placement.Replica{"web": members}}}
			topology, err := causal.NewTopology(plan, "eu", nil)
			if err != nil {
				t.Fatal(err)
			}
			core, err := causal.NewCore([]*causal.Topology{topology}, causal.Saved{})
			if err != nil {
				t.Fatal(err)
			}
			if epoch > placement.FirstEpoch {
				<-states
			}
			states <- core.State()
		}
		settle(1, nil, "eu")
		signer := session.NewSigner([]byte("key"))
		door, _ := ForwarderDoor(func() access.Rules {
			state := <-states
			states <- state
			return access.Rules{Self: "eu", State: state}
		}, signer, nil).(*forwarderDoor)
		go door.attend(t.Context())
		expect := func(name placement.Replica, allowed bool) {
			t.Helper()
			_, err := (&forwarder{door: door, name: name}).open(signer.Seal(session.Session{Group: "web"}))
			if allowed && err != nil || !allowed && !kv.Is(err, kv.Forbidden) {
				t.Errorf("%s got %v", name, err)
			}
		}

		settle(2, nil, "ap", "eu", "us")
		time.Sleep(time.Hour)
		synctest.Wait()
		settle(3, []placement.Replica{"ap"}, "eu")
		expect("ap", false)
		expect("sa", false)
		time.Sleep(partingGrace - 2*rollCall)
		expect("us", true)
		time.Sleep(4 * rollCall)
		expect("us", false)
	})
}
