package controllers

import (
	"testing"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement"
)

func TestUpgradeRestartsOneReplicaAtATime(t *testing.T) {
	f := serving(t)
	f.reconciler.options.ReplicaImage = "causeway:2"
	for _, replica := range []placement.Replica{"ap", "eu", "us"} {
		f.expectWrites("PUT statefulsets/" + f.names.StatefulSet(replica))
		f.expectWrites() // The old pod is still ready.
		f.expect("Reconciling", v1alpha1.ReasonProgressing, `replica "`+string(replica)+`" is being updated`)
		f.run(replica)
	}
	f.expectWrites()
	f.expect("Ready", v1alpha1.ReasonServing)
}

func TestBadImageStopsAtTheFirstReplica(t *testing.T) {
	f := serving(t)
	f.spec.Image = "causeway:typo"
	f.apply()
	f.expectWrites("PUT configmaps/shop-layout", "PUT secrets/shop-keys", "PUT statefulsets/shop-ap")
	f.run("ap")
	f.setPod("ap", notReady, waitingFor("ImagePullBackOff", "not found"))
	f.expectWrites()
	f.expect("Reconciling Degraded", health.ReasonImagePullFailed, `image "causeway:typo" cannot be pulled: not found`)

	f.spec.Image = ""
	f.apply()
	f.expectWrites("PUT configmaps/shop-layout", "PUT secrets/shop-keys", "PUT statefulsets/shop-ap")
	f.run("ap")
	f.expectWrites()
	f.expect("Ready", v1alpha1.ReasonServing)
}
