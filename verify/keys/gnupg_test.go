package keys_test

import (
	"bytes"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/keys"
)

// gnupg returns a function that runs the real gpg in a home of its own.
func gnupg(t *testing.T) func(args ...string) []byte {
	program := testenv.Program(t, "gpg")
	home := must(os.MkdirTemp("", "gpg")) // A socket's path must be short.
	t.Cleanup(func() {
		check(t, exec.Command("gpgconf", "--homedir", home, "--kill", "gpg-agent").Run())
		os.RemoveAll(home)
	})
	return func(args ...string) []byte {
		t.Helper()
		var stderr bytes.Buffer
		command := exec.Command(program, slices.Concat([]string{"--homedir", home, "--batch", "--pinentry-mode", "loopback", "--passphrase", ""}, args)...)
		command.Stderr = &stderr
		output, err := command.Output()
		if err != nil {
			t.Fatalf("gpg %s: %v: %s", args, err, &stderr)
		}
		return output
	}
}

func TestGnuPGAcceptsOurKey(t *testing.T) {
	gpg := gnupg(t)
	private := must(keys.Generate(keys.GPG))
	gpg("--import", tempFile(t, private.Public().Bytes()))
	status := gpg("--status-fd", "1", "--verify", tempFile(t, must(private.Sign(message))), tempFile(t, message))
	if !strings.Contains(string(status), "VALIDSIG "+strings.ToUpper(private.Public().Fingerprint().Hex())) {
		t.Errorf("gpg says %s", status)
	}
}

func TestGnuPGKeysBothWays(t *testing.T) {
	for _, algorithm := range []string{"ed25519", "rsa2048", "nistp256", "nistp521"} {
		t.Run(algorithm, func(t *testing.T) {
			gpg := gnupg(t)
			gpg("--quick-generate-key", "Alder", algorithm, "sign", "1y")
			fingerprint := must(keys.ParsePublic(keys.GPG, gpg("--export"))).Fingerprint().Hex()
			bothWays := func(export string, bySubkey bool) {
				t.Helper()
				theirs := gpg("--output", "-", "--detach-sign", tempFile(t, message))
				if detail, err := verify(keys.GPG, gpg("--export"), theirs); err != nil || (detail.Subkey != "") != bySubkey {
					t.Errorf("gpg's signature gives %+v, %v", detail, err)
				}
				private := must(keys.ParsePrivate(keys.GPG, gpg(export)))
				ours := must(private.Sign(message))
				gpg("--verify", tempFile(t, ours), tempFile(t, message))
				if detail, err := private.Public().Verify(message, ours); err != nil || (detail.Subkey != "") != bySubkey {
					t.Errorf("our signature gives %+v, %v", detail, err)
				}
			}

			bothWays("--export-secret-keys", false)
			gpg("--quick-add-key", fingerprint, "ed25519", "sign")
			gpg("--quick-add-key", fingerprint, "cv25519", "encr")
			bothWays("--export-secret-subkeys", true)
		})
	}
}

func TestGnuPGKeyThatHasSinceExpired(t *testing.T) {
	gpg := gnupg(t)
	gpg("--faked-system-time", "20200101T000000!", "--quick-generate-key", "Alder", "ed25519", "sign", "2d")
	signature := gpg("--faked-system-time", "20200102T000000!", "--output", "-", "--detach-sign", tempFile(t, message))
	_, err := verify(keys.GPG, gpg("--export"), signature)
	check(t, err)

	inscribed := gpg("--export")
	private := must(keys.ParsePrivate(keys.GPG, gpg("--export-secret-keys")))
	_, err = verify(keys.GPG, inscribed, must(private.Sign(message)))
	check(t, err)

	gpg("--quick-set-expire", private.Public().Fingerprint().Hex(), "2y")
	_, err = verify(keys.GPG, inscribed, gpg("--output", "-", "--detach-sign", tempFile(t, message)))
	check(t, err)
}
