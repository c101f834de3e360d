model:
  types:
    user: { collection: users, subject: true }
    board: { collection: boards, creatableBy: signedIn, where: { deleted: null } }
    card:
      collection: cards
      parents: [{ field: boardId, type: board }]
      fieldRules:
        likes: { write: view }
        authorId: { write: caller }
        cost: { read: own }
        status: { write: { draft: edit, approved: own } }
  permissions: { own: {}, edit: { impliedBy: [own] }, view: { impliedBy: [edit] } }
  rules: { anonymous: true }
  relations:
    - from: boards
      each: members
      subject: { type: user, field: members.userId }
      resource: { type: board, field: _id }
      allow: { view: {}, edit: { members.level: 2 }, own: { members.level: 3 } }
    - from: shares
      subject: { type: user, field: userId }
      resource: { type: board, field: boardId }
      allow: { view: {}, own: { admin: true } }
documents:
  users: [{ _id: ann }, { _id: bob }, { _id: cy }, { _id: di }, { _id: eve }]
  boards:
    - _id: launch
      members: [{ userId: ann, level: 3 }, { userId: bob, level: 2 }, { userId: cy, level: 1 }]
    - { _id: other }
  cards: [{ _id: press, boardId: launch, cost: 7 }]
  shares: [{ boardId: launch, userId: di }]
cases:
  - name: fields
    writes:
      - { subject: user:bob, collection: cards, filter: {}, update: { $set: { title: A } }, outcome: OK }
      - { subject: user:cy, collection: cards, filter: {}, update: { $set: { title: A } }, outcome: NO_MATCH }
      - { subject: user:cy, collection: cards, filter: {}, update: { $addToSet: { likes: cy } }, outcome: OK }
      - { subject: user:bob, collection: cards, filter: {}, update: { $set: { status: approved } }, outcome: FORBIDDEN }
      - { subject: user:ann, collection: cards, filter: {}, update: { $set: { status: approved } }, outcome: OK }
      - { subject: user:bob, collection: cards, filter: {}, update: { $set: { cost: 7 } }, outcome: FORBIDDEN }
      - { subject: user:bob, collection: cards, filter: { cost: 7 }, update: { $set: { title: A } }, outcome: NO_MATCH }
      - { subject: anyone, collection: cards, filter: {}, update: { $set: { title: A } }, outcome: UNAUTHENTICATED }
  - name: members
    writes:
      - { subject: user:bob, collection: boards, filter: {}, update: { $set: { members.1.level: 3 } }, outcome: FORBIDDEN }
      - { subject: user:ann, collection: boards, filter: {}, update: { $set: { members.1.level: 3 } }, outcome: OK }
      - { subject: user:ann, collection: boards, filter: {}, update: { $push: { members: { userId: eve } } }, outcome: OK }
      - { subject: user:cy, collection: boards, filter: {}, update: { $pull: { members: { userId: cy } } }, outcome: OK }
      - { subject: user:cy, collection: boards, filter: {}, update: { $pull: { members: { userId: bob } } }, outcome: FORBIDDEN }
      - { subject: user:di, collection: shares, filter: {}, update: { $set: { admin: true } }, outcome: FORBIDDEN }
      - { subject: user:di, collection: shares, delete: { userId: di }, outcome: OK }
      - { subject: user:bob, collection: shares, delete: { userId: di }, outcome: NO_MATCH }
  - name: beginnings and ends
    writes:
      - { subject: user:bob, collection: cards, insert: { _id: new, boardId: launch, authorId: bob }, outcome: OK }
      - { subject: user:bob, collection: cards, insert: { _id: new, boardId: launch, authorId: ann }, outcome: FORBIDDEN }
      - { subject: user:cy, collection: cards, insert: { _id: new, boardId: launch }, outcome: FORBIDDEN }
      - { subject: user:bob, collection: boards, insert: { _id: new, deleted: true }, outcome: BAD_USER_INPUT }
      - { subject: user:ann, collection: cards, filter: {}, update: { $set: { boardId: other } }, outcome: FORBIDDEN }
      - { subject: user:bob, collection: boards, filter: {}, update: { $set: { deleted: true } }, outcome: FORBIDDEN }
      - { subject: user:bob, collection: cards, delete: { _id: press }, outcome: NO_MATCH }
      - { subject: user:eve, collection: shares, insert: { boardId: other, userId: eve, admin: true }, outcome: FORBIDDEN }
      - subject: user:eve
        transaction:
          - { collection: boards, insert: { _id: trip } }
          - { collection: shares, insert: { boardId: trip, userId: eve, admin: true } }
          - { collection: cards, insert: { _id: tent, boardId: trip, authorId: eve } }
        outcome: OK
      - subject: user:ann
        transaction:
          - { collection: boards, delete: { _id: launch } }
          - { collection: shares, delete: { boardId: launch } }
        outcome: OK
