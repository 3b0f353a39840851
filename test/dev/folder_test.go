package dev_test

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/causeway-kv/causeway/internal/dev"
	"github.com/causeway-kv/causeway/test/devstore"
)

func TestASecondSupervisorIsRefused(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, single)
	before := s.Endpoints()
	wantRefusal(t, s.Run("dev", s.File), 1, "already running in "+s.Dir)
	if after := s.Endpoints(); !maps.Equal(after, before) {
		t.Errorf("the endpoints went from %v to %v", before, after)
	}
	awaitServing(t, s)
	if layout, err := dev.Layout(s.Dir); err != nil || !layout.Holds("lock", "x") {
		t.Errorf("the layout is %v (%v)", layout, err)
	}
}

func TestAFolderThatCannotBeUsedIsRefusedAndKept(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, single)
	s.At("lock").Put("x/k", "kept")
	s.Stop(syscall.SIGTERM)

	other := devstore.Command{Args: []string{"dev", "-", "--data", s.Dir}, Stdin: triangle}
	wantRefusal(t, other.Run(t), 1, `holds store "single", not "triangle"`, "--data")

	record := filepath.Join(s.Dir, ".dev", "store.json")
	for content, want := range map[string]string{`{"version": 3}`: "run a newer causeway", `{"vers`: "is damaged"} {
		if err := os.WriteFile(record, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		wantRefusal(t, s.Run("dev", s.File), 1, record, want)
	}
	if err := os.Remove(record); err != nil { // The refusal's advice.
		t.Fatal(err)
	}
	s.Restart()
	wantValue(t, s.At("lock").Get("x/k"), "kept")

	onAFile := devstore.Command{Args: []string{"dev", s.File, "--data", s.File}}
	wantRefusal(t, onAFile.Run(t), 1, "cannot keep a store in "+s.File)
}

func TestAnInvalidManifestMakesNoFolder(t *testing.T) {
	t.Parallel()
	work := t.TempDir()
	command := devstore.Command{Args: []string{"dev", "-"}, Stdin: strings.Replace(triangle, "[a, b]", "[a, d]", 1), WorkDir: work}
	wantRefusal(t, command.Run(t), 1, `replica "d"`)
	wantRefusal(t, devstore.Command{Args: []string{"dev", "heal"}, WorkDir: work}.Run(t), 1, "no causeway dev is running", "--data")
	if entries, err := os.ReadDir(work); err != nil || len(entries) > 0 {
		t.Errorf("the working directory has %v (%v)", entries, err)
	}
}

func TestEachStoreHasItsOwnDefaultFolder(t *testing.T) {
	t.Parallel()
	work := t.TempDir()
	start := func(name string) *devstore.Store {
		command := devstore.Command{Args: []string{"dev", "-", "--name", name}, Stdin: triangle + "---\n" + single, WorkDir: work}
		return command.Start(t, filepath.Join(work, ".causeway", name))
	}
	first, second := start("single"), start("triangle")
	first.At("lock").Put("x/k", "v")
	second.At("a").Put("ab/k", "v")

	cut := devstore.Command{Args: []string{"dev", "cut", "a", "b"}, WorkDir: work}
	wantRefusal(t, cut.Run(t), 1, "several stores are running (.causeway/single, .causeway/triangle)")
	first.Stop(syscall.SIGTERM)
	if result := cut.Run(t); result.Code != 0 {
		t.Fatalf("got %+v", result)
	}
	second.AwaitOutput(`cut the link between "a" and "b"`)
}

func TestThePrintedCurlLinesWorkForEverySample(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("curl"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("curl is not installed; with CI=true that is a failure")
	}
	samples, _ := filepath.Glob("../../config/samples/*.yaml")
	ran := 0
	for _, sample := range samples {
		if filepath.Base(sample) == "kustomization.yaml" {
			continue
		}
		dir := t.TempDir()
		s := devstore.Command{Args: []string{"dev", sample, "--data", dir}}.Start(t, dir)
		s.AwaitOutput("  curl http")
		var printed []byte
		for line := range strings.Lines(s.Output()) {
			if words := strings.Fields(line); len(words) > 0 && words[0] == "curl" {
				output, err := exec.Command("curl", append([]string{"-q", "--fail", "--noproxy", "*"}, words[1:]...)...).Output()
				if err != nil {
					t.Fatalf("%s: %v", line, err)
				}
				printed = append(printed, output...)
			}
		}
		if string(printed) != "hello" {
			t.Errorf("%s: the lines printed %q", sample, printed)
		}
		s.Stop(syscall.SIGTERM)
		ran++
	}
	if ran == 0 {
		t.Error("found no sample")
	}
}
