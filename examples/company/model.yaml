# yaml-language-server: $schema=../../schema/model.schema.json
# The model of Acme, the made-up company that `treegate demo` serves.

# Look for entries of the asked permission first, and try stronger ones only if there are none.
precedence: gracl

# Each type is a collection. Of its `parents`, the first link that holds a value counts.
types:
  organization:
    collection: organizations
    subject: true # it can be given permissions, which its teams and users inherit
    fields: [name] # what lists may show, filter and sort on

  team:
    collection: teams
    subject: true
    fields: [name]
    parents:
      - { field: parentId, type: team } # teams nest
      - { field: organizationId, type: organization }

  user:
    collection: users
    subject: true
    fields: [name, title]
    self: [own-item, own-folder, view-user] # people own what is beneath them, and see themselves
    roleField: role
    defaultRole: member
    parents:
      - { field: teamIds, type: team, many: true }
      - { field: organizationId, type: organization } # for someone in no team

  # Each folder and item names its organization, and stays in it whoever owns it. What is allowed on
  # a whole organization is then one test of that field. Treegate fills it in from the parent.
  folder:
    collection: folders
    tenant: { field: organizationId, type: organization }
    fields: [name]
    parents:
      - { field: parentId, type: folder }
      - { field: ownerId, type: user }

  item:
    collection: items
    tenant: { field: organizationId, type: organization }
    fields: [name, kind]
    parents:
      - { field: folderId, type: folder }
      - { field: ownerId, type: user } # for an item in no folder

# Access that the application keeps in its own documents. Treegate reads it, and stores no copy.
relations:
  - name: Reviewers
    from: items
    subject: { type: user, field: reviewerIds }
    resource: { type: item, field: _id }
    allow: [view]

permissions:
  # Actions. Each also comes typed: view-item, edit-folder and so on.
  own: {}
  edit: { impliedBy: [own] }
  delete: { impliedBy: [own] }
  view: { impliedBy: [edit, delete] }

  # Whoever sees an organization sees its teams and their people, but not their items.
  view-team: { impliedBy: [view-organization] }
  view-user: { impliedBy: [view-team] }

  # Abstract permissions are features of the application, and have no type.
  view_salaries: { abstract: true }
  view_headcount: { abstract: true, impliedBy: [view_salaries] }

# A role is a ceiling, not a grant: the most that its holder can get, however it is inherited.
roles:
  admin: [own, edit, delete, view, view_salaries, view_headcount]
  member: [own-item, own-folder, edit, delete-item, delete-folder, view, view_headcount]
  guest: [view]
