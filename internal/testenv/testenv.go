// Package testenv owns the Kubernetes control plane that tests run against: a real kube-apiserver
// and etcd on loopback, with the CausalStore CRD installed.
package testenv

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/runtime"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"

	"github.com/causeway-kv/causeway/api/v1alpha1"
)

// patience is sized for a machine that is busy compiling.
const patience = 3 * time.Minute

// Env is a running control plane. Its Config is an administrator's, and its Scheme has the built-in
// kinds and CausalStore.
type Env struct {
	*envtest.Environment
	// Client reads from the API server, with no cache.
	Client client.Client

	auditDir string
}

// Start takes some seconds, so the tests of a package should share one Env. The binaries come from
// the folder that KUBEBUILDER_ASSETS names, or else are built from the pinned modules.
func Start() (*Env, error) {
	root, err := moduleRoot()
	if err != nil {
		return nil, err
	}
	assets, err := assetsFolder(root)
	if err != nil {
		return nil, err
	}
	scheme := runtime.NewScheme()
	if err := errors.Join(clientgoscheme.AddToScheme(scheme), v1alpha1.AddToScheme(scheme)); err != nil {
		return nil, err
	}
	env := &Env{Environment: &envtest.Environment{
		// Left unset, an environment variable could point the tests at the user's own cluster.
		UseExistingCluster:       ptr.To(false),
		BinaryAssetsDirectory:    assets,
		Scheme:                   scheme,
		CRDDirectoryPaths:        []string{filepath.Join(root, "config", "crd", "bases")},
		ErrorIfCRDPathMissing:    true,
		CRDInstallOptions:        envtest.CRDInstallOptions{MaxTime: patience},
		ControlPlaneStartTimeout: patience,
		ControlPlaneStopTimeout:  patience,
	}}
	// Some distributions turn this plugin on, and it asks more of an operator's RBAC.
	env.ControlPlane.GetAPIServer().Configure().Append("enable-admission-plugins", "OwnerReferencesPermissionEnforcement")
	// Nothing here deletes the Services of a finished test, and the default range has only 254 addresses.
	env.ControlPlane.GetAPIServer().Configure().Set("service-cluster-ip-range", "10.0.0.0/16")
	if err := env.audit(); err != nil {
		return nil, err
	}

	config, err := env.Start()
	if err == nil {
		env.Client, err = client.New(config, client.Options{Scheme: scheme})
	}
	if err != nil {
		// Stop also ends a control plane that is only partly up.
		return nil, errors.Join(fmt.Errorf("starting the control plane from %s: %w", assets, err), env.Stop())
	}
	return env, nil
}

// Stop ends the control plane and deletes its files.
func (e *Env) Stop() error {
	return errors.Join(e.Environment.Stop(), os.RemoveAll(e.auditDir))
}

func assetsFolder(root string) (string, error) {
	if assets := os.Getenv("KUBEBUILDER_ASSETS"); assets != "" {
		return assets, nil
	}
	build := exec.Command(filepath.Join(root, "hack", "tools", "build.sh"), "etcd", "kube-apiserver")
	build.Stderr = os.Stderr
	out, err := build.Output()
	if err != nil {
		return "", fmt.Errorf("building etcd and kube-apiserver: %w (to use your own, set KUBEBUILDER_ASSETS to their folder)", err)
	}
	return strings.TrimSpace(string(out)), nil
}

// moduleRoot looks upwards from the working directory, which go test sets to the package's folder.
func moduleRoot() (string, error) {
	start, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for dir := start; ; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
		if dir == filepath.Dir(dir) {
			return "", fmt.Errorf("no go.mod in or above %s: run the tests from a clone", start)
		}
	}
}
