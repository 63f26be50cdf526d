package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
)

// eximFile is as strict as the providers together. It wants a full name in EHLO,
// STARTTLS, AUTH LOGIN, the account's own address as the sender, and a Message-ID.
// Its only transport appends to a file, and it looks up no name.
const eximFile = `
primary_hostname = mail.example.net
exim_path = DIR/exim4
exim_user = %d
exim_group = %d
deliver_drop_privilege
keep_environment =
spool_directory = DIR/spool
log_file_path = DIR/%%slog
local_interfaces = 127.0.0.1
daemon_smtp_ports = %s
notifier_socket =
tls_certificate = DIR/certificate.pem
tls_privatekey = DIR/key.pem
tls_verify_certificates =
auth_advertise_hosts = ${if eq{$tls_in_cipher}{}{}{*}}
acl_smtp_mail = sender
acl_smtp_rcpt = accept
acl_smtp_data = message

begin acl
sender:
  require message = Need a fully-qualified hostname
          condition = ${if match{$sender_helo_name}{[.]}}
  require message = Must issue a STARTTLS command first
          encrypted = *
  require message = Client not authenticated
          authenticated = *
  require message = SendAsDenied
          senders = $authenticated_id
  accept
message:
  require message = Missing a valid Message-ID
          condition = ${if def:h_Message-ID:}
          verify = header_syntax
  accept

begin routers
everyone:
  driver = accept
  transport = inbox

begin transports
inbox:
  driver = appendfile
  file = DIR/inbox
  user = %[1]d
  group = %[2]d

begin authenticators
login:
  driver = plaintext
  public_name = LOGIN
  server_prompts = Username:: : Password::
  server_condition = ${if and{{eq{$auth1}{log@example.com}}{eq{$auth2}{p@ss/word}}}}
  server_set_id = $auth1
`

// startExim runs Debian's mail server on loopback, in a folder of its own, and never as root.
func startExim(t *testing.T) (dir, address string) {
	program, err := exec.LookPath("exim4")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/exim4")
	}
	if err != nil {
		reference.Skip(t, "Exim is not installed")
	}
	// Another user cannot enter a test's own temporary folder.
	dir = Must(os.MkdirTemp("", "trustlog-exim-"))
	t.Cleanup(func() { OK(t, os.RemoveAll(dir)) })
	address = FreeAddress()
	_, port, _ := net.SplitHostPort(address)

	const nobody = 65534
	user := os.Geteuid()
	group := os.Getegid()
	words := []string{filepath.Join(dir, "exim4"), "-C", filepath.Join(dir, "exim.conf"), "-bdf", "-odf"}
	if user == 0 {
		user = nobody
		group = nobody
		words = append([]string{"setpriv", "--reuid=" + strconv.Itoa(user), "--regid=" + strconv.Itoa(group), "--clear-groups"}, words...)
	}

	// The copy has no setuid bit.
	OK(t, exec.Command("install", "-m", "755", program, filepath.Join(dir, "exim4")).Run())
	settings := strings.ReplaceAll(fmt.Sprintf(eximFile, user, group, port), "DIR", dir)
	OK(t, os.WriteFile(filepath.Join(dir, "exim.conf"), []byte(settings), 0o644))
	OK(t, exec.Command("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
		"-subj", "/CN=mail", "-addext", "subjectAltName=IP:127.0.0.1",
		"-keyout", filepath.Join(dir, "key.pem"), "-out", filepath.Join(dir, "certificate.pem")).Run())
	OK(t, exec.Command("chown", "-R", fmt.Sprint(user, ":", group), dir).Run())

	exim := exec.Command(words[0], words[1:]...)
	exim.Dir = dir
	exim.Stderr = t.Output()
	OK(t, exim.Start())
	t.Cleanup(func() {
		_ = exim.Process.Kill() // it may have ended already
		_ = exim.Wait()         // which also waits for its children, since they hold its output
	})
	Eventually(t, "Exim listens", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return dir, address
}

func TestASignInLinkArrivesThroughAStrictMailServer(t *testing.T) {
	t.Parallel()
	dir, address := startExim(t)
	askForLink := func(userinfo string) (*server, string) {
		sh := newShell(t)
		sh.env = []string{"SSL_CERT_FILE=" + filepath.Join(dir, "certificate.pem")}
		s := sh.serve("--smtp", "smtp://"+userinfo+address)
		reply, _ := s.try("POST", "/api/auth/magic-link/send", []byte(`{"email": "owner@example.org"}`))
		return s, string(reply)
	}

	_, reply := askForLink("log%40example.com:wrong@")
	Contains(t, reply, "correlation_id")
	s, reply := askForLink("log%40example.com:p%40ss%2Fword@")
	Contains(t, reply, `"sent":true`)

	var inbox []byte
	Eventually(t, "Exim has delivered", func() bool {
		inbox, _ = os.ReadFile(filepath.Join(dir, "inbox"))
		return strings.Contains(string(inbox), "ignore it")
	})
	// ESMTPSA is RFC 3848's name for a session with TLS and a password.
	Contains(t, string(inbox), "helo=example.com", "with esmtpsa", "To: owner@example.org")
	Equal(t, "messages", strings.Count(string(inbox), "Subject:"), 1)
	link := regexp.MustCompile(`/api/auth\S+`).Find(inbox)
	Contains(t, string(s.get(string(link))), "session_token")
}
