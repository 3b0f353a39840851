package sessionfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/sessionfile"
	"github.com/causeway-kv/causeway/runtime/access"
)

func open(t *testing.T, path string) (*sessionfile.File, client.Token) {
	t.Helper()
	file, token, err := sessionfile.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	return file, token
}

func save(t *testing.T, file *sessionfile.File, token client.Token) {
	t.Helper()
	if err := file.Save(token); err != nil {
		t.Error(err)
	}
}

func TestATokenReplacesOnlyThoseThatItCovers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "session")
	expect := func(want client.Token) {
		t.Helper()
		if _, got := open(t, path); got != want {
			t.Errorf("the file has %q, want %q", got, want)
		}
	}
	expect("")
	first, _ := open(t, path)
	save(t, first, "start")
	watch, _ := open(t, path)
	put, _ := open(t, path)
	save(t, put, "written")
	save(t, watch, "seen1")
	save(t, watch, "seen2")
	expect("written,seen2")
	get, _ := open(t, path)
	save(t, get, "all")
	expect("all")
}

func TestCommandsAtOnceLoseNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "session")
	files := make([]*sessionfile.File, access.MaxTokens+1)
	for i := range files {
		files[i], _ = open(t, path)
	}
	var saving sync.WaitGroup
	for i, file := range files[1:] {
		saving.Go(func() { save(t, file, client.Token(fmt.Sprint("t", i))) })
	}
	saving.Wait()
	if err := files[0].Save("extra"); err == nil {
		t.Error("the file took more tokens than a replica would")
	}
	if _, token := open(t, path); len(strings.Split(string(token), ",")) != access.MaxTokens {
		t.Errorf("the file has %q, want %d tokens", token, access.MaxTokens)
	}
}

func TestALinkStaysALink(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "session"), filepath.Join(dir, "link")
	file, _ := open(t, path)
	save(t, file, "old")
	if err := os.Symlink(path, link); err != nil {
		t.Fatal(err)
	}
	file, _ = open(t, link)
	save(t, file, "new")
	if _, token := open(t, path); token != "new" {
		t.Errorf("the link's target has %q", token)
	}
}

func TestOtherFilesAreRefused(t *testing.T) {
	dir := t.TempDir()
	manifest := filepath.Join(dir, "shop.yaml")
	if err := os.WriteFile(manifest, []byte("kind: CausalStore\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{manifest, dir, filepath.Join(dir, "missing", "session")} {
		if _, _, err := sessionfile.Open(path); err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("%s gave %v, want an error that names it", path, err)
		}
	}
}
