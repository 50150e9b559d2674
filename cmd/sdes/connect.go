package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sdesgym/sdesgym/clients/remote"
	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/text"
)

// tokenVariable holds the token where no file is given. There is no flag for the token itself, since other users can read arguments.
const tokenVariable = "SDES_TOKEN"

// serverFlags say which server a command uses, if any, and how to reach it.
type serverFlags struct {
	cmd                                           *cobra.Command
	address                                       string
	tls                                           bool
	caFile, certFile, keyFile, tlsName, tokenFile string
}

func addServerFlags(cmd *cobra.Command) *serverFlags {
	f := &serverFlags{cmd: cmd}
	flags := cmd.Flags()
	flags.StringVar(&f.address, "server", "", "use the server at this `address`, HOST:PORT or unix:PATH")
	flags.BoolVar(&f.tls, "tls", false, "connect with TLS; every --tls-… flag implies it")
	flags.StringVar(&f.caFile, "tls-ca", "", "PEM `file` of the authorities to trust, in place of the system's")
	flags.StringVar(&f.certFile, "tls-cert", "", "PEM `file` of this client's certificate, for mutual TLS")
	flags.StringVar(&f.keyFile, "tls-key", "", "PEM `file` of that certificate's key")
	flags.StringVar(&f.tlsName, "tls-server-name", "", "the `name` in the server's certificate, if it is not the address's host")
	flags.StringVar(&f.tokenFile, "token-file", "", "`file` with the server's token; the default is $"+tokenVariable)
	return f
}

// connection is a server, and what it offers.
type connection struct {
	*remote.Client
	listing *remote.Listing
}

// connect returns nil without --server. Close the connection when done.
func (f *serverFlags) connect(ctx context.Context) (*connection, error) {
	useTLS := f.tls || f.caFile+f.certFile+f.keyFile+f.tlsName != ""
	if !f.cmd.Flags().Changed("server") {
		if useTLS || f.tokenFile != "" {
			return nil, errors.New("the flags for TLS and the token need --server")
		}
		return nil, nil
	}
	var options remote.Options
	var err error
	if options.Token, err = readToken(f.tokenFile); err != nil {
		return nil, err
	}
	if useTLS {
		if options.TLS, err = f.tlsConfig(); err != nil {
			return nil, err
		}
	}
	client, err := remote.Dial(f.address, options)
	if err != nil {
		return nil, fmt.Errorf("--server: %w", err)
	}
	listing, err := client.List(ctx)
	if err != nil {
		client.Close()
		if errors.Is(err, remote.ErrDenied) {
			err = fmt.Errorf("%w; give it with --token-file or $%s", err, tokenVariable)
		}
		return nil, err
	}
	return &connection{client, listing}, nil
}

func (f *serverFlags) tlsConfig() (config *tls.Config, err error) {
	config = &tls.Config{ServerName: f.tlsName}
	if config.Certificates, err = readKeyPair(f.certFile, f.keyFile); err != nil {
		return nil, err
	}
	if f.caFile != "" {
		config.RootCAs, err = readAuthorities(f.caFile)
	}
	return config, err
}

// problem looks PROBLEM up among the served names and ids, and otherwise uploads it. It prints the problem's warnings.
func (c *connection) problem(ctx context.Context, app *app, flags *problemFlags, name string) (*remote.Problem, error) {
	o, err := flags.overrides()
	if err != nil {
		return nil, err
	}
	overrides := remote.Overrides{
		Spec: o.Spec, K: o.K, Constants: o.Constants, Uncontrollable: o.Uncontrollable,
		Initial: o.Initial, Nonblocking: o.Nonblocking, Within: o.Within, Risk: (*env.Budget)(o.Risk),
		OnTheFly: flags.onTheFly && !c.servesUnlisted(name),
	}
	var found *remote.Problem
	if c.serves(name) {
		found, err = c.Override(ctx, name, overrides)
	} else if bundle, gatherErr := problem.Gather(name, flags.limits); gatherErr != nil {
		err = c.withServedNames(gatherErr)
	} else {
		found, err = c.Upload(ctx, remote.Bundle{Main: bundle.Main, Files: bundle.Files}, overrides)
	}
	if err != nil {
		return nil, err
	}
	app.warnAll(found.Warnings())
	return found, nil
}

// problemID is the form of the id that an upload gets.
var problemID = regexp.MustCompile(`^id/[0-9a-f]{64}$`)

func (c *connection) serves(name string) bool {
	return problemID.MatchString(name) || slices.ContainsFunc(c.listing.Served, func(d *env.Description) bool { return d.Name == name })
}

func (c *connection) servesUnlisted(name string) bool {
	return slices.ContainsFunc(c.listing.Served, func(d *env.Description) bool { return d.Name == name && d.Unlisted })
}

func (c *connection) withServedNames(err error) error {
	var names []string
	for _, d := range c.listing.Served {
		names = append(names, d.Name)
	}
	if _, insideFile := errors.AsType[*text.Error](err); insideFile || len(names) == 0 {
		return err
	}
	return fmt.Errorf("%w; the server serves %s", err, formatNames(names))
}

// readToken returns the token in a file or else in the environment, and "" if there is none.
// An empty file is an error, since it would leave a server open.
func readToken(file string) (string, error) {
	token, origin := os.Getenv(tokenVariable), "$"+tokenVariable
	if file != "" {
		data, err := os.ReadFile(file)
		if err != nil {
			return "", fmt.Errorf("--token-file: %w", err)
		}
		if token, err = text.Decode(file, data); err != nil {
			return "", err
		}
		origin = file
	} else if token == "" {
		return "", nil
	}
	token = strings.TrimSpace(token)
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", text.Errorf(origin, 0, "a token must be one word of printable ASCII")
	}
	return token, nil
}

// readKeyPair returns no certificate if neither file is given.
func readKeyPair(certFile, keyFile string) ([]tls.Certificate, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	if certFile == "" || keyFile == "" {
		return nil, errors.New("--tls-cert and --tls-key go together")
	}
	certPEM, certErr := readPEM(certFile)
	keyPEM, keyErr := readPEM(keyFile)
	if err := cmp.Or(certErr, keyErr); err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return nil, text.Errorf(certFile, 0, "cannot use it with the key %s: %w", text.Printable(keyFile), err)
	}
	return []tls.Certificate{pair}, nil
}

func readAuthorities(file string) (*x509.CertPool, error) {
	content, err := readPEM(file)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(content) {
		return nil, text.Errorf(file, 0, "the file holds no certificate in PEM form")
	}
	return pool, nil
}

func readPEM(file string) ([]byte, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	content, err := text.Decode(file, data)
	return []byte(content), err
}
